"""What each command does. Its ``run`` returns the exit code."""
