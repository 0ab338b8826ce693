"""What parties say to each other, and how each message is made to arrive. Nothing here does I/O."""
