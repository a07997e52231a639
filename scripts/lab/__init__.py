"""Linux hosts in network namespaces around a running mldsnoopd: shared by the demo, the tests and the benchmarks."""
