"""Invoices and statements as people and programs take them away: PDF, e-invoice XML and CSV."""
