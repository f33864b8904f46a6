"""Private. The paper's studies, run as a suite over several spacings."""
