"""The utility: plan, audit, daily rotation, settlement and ledger. Use it through `ndsm_lab`."""

__all__: list[str] = []
