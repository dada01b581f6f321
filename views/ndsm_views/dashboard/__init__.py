"""A live page on a run: its days come from the ledger, its state and controls from MQTT."""
