"""Running a solve, on this machine's threads or through an executor."""
