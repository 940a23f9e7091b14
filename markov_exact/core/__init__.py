"""What every layer needs: errors, labels, limits and progress."""
