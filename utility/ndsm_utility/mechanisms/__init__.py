"""The mechanisms. Outside this package only `ndsm_analysis` imports a particular one."""
