"""The folder of a run, and the results that are made from its ledger."""
