"""Redraw the paper's Figures 5 to 10 into docs/images, and measure the tables of docs/paper.md."""
