gtest = dependency('gtest', main: true)

# The tests' own code is not optimised, which more than halves the time to build it.
test_options = ['optimization=0']

test_frames = declare_dependency(
  link_with: static_library('test_frames', 'unit/frames.cpp', dependencies: [common, fmt], build_by_default: false),
  dependencies: [common, fmt],
)
test_switch = declare_dependency(
  link_with: static_library('test_switch', 'unit/test_switch.cpp', dependencies: [controlplane], build_by_default: false),
  dependencies: [test_frames, controlplane],
)

executable('unit_tests',
  'unit/admission_test.cpp',
  'unit/benchmark_check_test.cpp',
  'unit/channels_test.cpp',
  'unit/config_test.cpp',
  'unit/configurator_test.cpp',
  'unit/copies_test.cpp',
  'unit/copy_table_test.cpp',
  'unit/deadline_test.cpp',
  'unit/devices_test.cpp',
  'unit/dual_stack_test.cpp',
  'unit/egress_test.cpp',
  'unit/fast_leave_test.cpp',
  'unit/faults_test.cpp',
  'unit/forwarding_rule_test.cpp',
  'unit/forwarding_test.cpp',
  'unit/full_loops_test.cpp',
  'unit/igmp_test.cpp',
  'unit/igmp_wire_test.cpp',
  'unit/link_findings_test.cpp',
  'unit/listener_test.cpp',
  'unit/loops_test.cpp',
  'unit/mac_announcer_test.cpp',
  'unit/media_test.cpp',
  'unit/overload_test.cpp',
  'unit/peers_test.cpp',
  'unit/policy_test.cpp',
  'unit/ports_test.cpp',
  'unit/published_tables_test.cpp',
  'unit/querier_test.cpp',
  'unit/reconfiguration_test.cpp',
  'unit/router_record_test.cpp',
  'unit/saving_test.cpp',
  'unit/sibling_findings_test.cpp',
  'unit/stages_test.cpp',
  'unit/starvation_test.cpp',
  'unit/streams_test.cpp',
  'unit/subscriber_rules_test.cpp',
  'unit/subscribers_test.cpp',
  'unit/tables_test.cpp',
  'unit/tickets_test.cpp',
  'unit/topology_test.cpp',
  'unit/upstream_test.cpp',
  'unit/vlan_test.cpp',
  'unit/wire_test.cpp',
  dependencies: [test_switch, bench_parts, dpdk, gtest], override_options: test_options, build_by_default: false,
)

executable('simulation_test',
  'simulation/appliance.cpp',
  'simulation/faults.cpp',
  'simulation/full_links.cpp',
  'simulation/heard_reports.cpp',
  'simulation/host.cpp',
  'simulation/judge.cpp',
  'simulation/network.cpp',
  'simulation/prohibitions.cpp',
  'simulation/router.cpp',
  'simulation/setting_changes.cpp',
  'simulation/simulation_test.cpp',
  'simulation/site.cpp',
  dependencies: [test_switch, gtest], build_by_default: false,
)

# It takes only what it needs of the control plane, which is slow to build under ThreadSanitizer.
executable('threads_test', 'threads/egress_threads_test.cpp', 'threads/threads_test.cpp',
  '../controlplane/insight/journal.cpp',
  '../controlplane/insight/stream_monitor.cpp',
  dependencies: [test_frames, dataplane, dpdk, gtest], build_by_default: false)

# These link only in a build by clang; see scripts/fuzz.sh.
foreach name : ['capture', 'config', 'console', 'frames']
  executable(name + '_fuzzer', 'fuzz' / name + '_fuzzer.cpp',
    dependencies: [test_switch, json], link_args: '-fsanitize=fuzzer', build_by_default: false)
endforeach
