"""Tables of numbers, in text files and Excel sheets."""
