"""What the user knows: labels and pairs, read, checked and scored."""
