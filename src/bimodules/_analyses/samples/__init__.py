"""Preparing samples for a search: depth, hidden factors and metacells."""
