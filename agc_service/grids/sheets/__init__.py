"""Unit sheets: the ramps, reserves and prices that people keep in a spreadsheet."""
