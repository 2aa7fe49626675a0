"""Force models behind one `propagate` interface, their events and their frames."""
