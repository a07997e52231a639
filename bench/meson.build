bench_parts = declare_dependency(
  link_with: static_library('bench_parts', 'looping_io.cpp', 'recording.cpp', 'whole_path.cpp', 'workloads.cpp', 'mixes.cpp',
    dependencies: [controlplane, dpdk]),
  dependencies: [controlplane],
)
mldbench_sources = files('mldbench.cpp', 'parts.cpp', 'replication.cpp', 'scale.cpp', 'changes.cpp', 'zapping.cpp')
executable('veth_probe', 'veth_probe.cpp', dependencies: [bench_parts, command_line], build_by_default: false)
