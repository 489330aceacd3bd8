"""Deals solves to ranks, and saves, stops and resumes them."""
