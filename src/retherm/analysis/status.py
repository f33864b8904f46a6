"""What a result says of itself: that it is fine, or why it is not to be trusted."""

OK = "ok"
FROZEN = "frozen"
TOO_SHORT = "too short"
UNRESOLVED = "unresolved"
