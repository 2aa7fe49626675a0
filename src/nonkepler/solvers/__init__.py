"""Correctors and optimisers, each written once for any force model."""
