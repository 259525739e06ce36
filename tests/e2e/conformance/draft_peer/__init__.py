"""A DPP speaker written from the draft alone. It imports nothing of Causeway's or its harness."""
