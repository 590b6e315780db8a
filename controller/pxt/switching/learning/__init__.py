"""What is learnt from the switches: who they are, their links, and their hosts."""
