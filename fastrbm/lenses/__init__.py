"""Mass distributions. Each wraps one model of the C core."""
