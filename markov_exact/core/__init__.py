"""What every layer needs: errors, numbers, limits and progress."""
