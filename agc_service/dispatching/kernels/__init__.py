"""The compiled parts that every method uses: windows, prices and settling."""
