"""Reading and writing arrays and plain records."""
