"""Every choice before anything is allocated, and what it will cost."""
