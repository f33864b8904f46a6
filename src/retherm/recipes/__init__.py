"""Private. The modes. Each turns a config into streams and jobs, and reads their tables."""
