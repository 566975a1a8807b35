"""pandapower networks, as JSON, as a workbook or in memory."""
