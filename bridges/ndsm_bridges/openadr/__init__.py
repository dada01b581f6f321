"""The server side (VTN) of OpenADR 3.1."""
