"""Releases as files: tables, workbooks, flat files and reports."""
