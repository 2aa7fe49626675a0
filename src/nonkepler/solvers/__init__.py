"""Correctors and optimizers, each written once for any force model."""
