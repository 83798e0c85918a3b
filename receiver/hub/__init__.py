"""The hub: records of many stations in, the verdicts of the network out."""
