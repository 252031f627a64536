"""What the five steps share: supervision, the containers between steps, and input checks."""
