"""Scripts that generate parts of the manual. Run them from the top of the checkout."""
