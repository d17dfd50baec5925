"""Reactions: neighbours, candidates, products and sources."""
