"""Reactions as stated, and what follows from them: where species can be, and which side they go to."""
