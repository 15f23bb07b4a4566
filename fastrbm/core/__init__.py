"""The compiled extension, and what every other layer builds on."""
