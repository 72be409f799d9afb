"""Shared input and output: text, tables, JSON, archives, workbooks and atomic writes."""
