"""Credentials, access rules, broker configuration, lab certificates and local brokers."""
