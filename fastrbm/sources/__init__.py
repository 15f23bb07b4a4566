"""Sources of finite size, and their light curves across a map."""
