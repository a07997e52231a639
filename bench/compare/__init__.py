"""Measures mldsnoopd beside its peers. bench/compare.sh runs it."""
