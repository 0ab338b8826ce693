"""Tables, from text or a workbook, and the networks that they hold."""
