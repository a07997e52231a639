gtest = dependency('gtest', main: true)

# The tests' own code is not optimised, which more than halves the time to build it.
test_options = ['optimization=0']

test_support = declare_dependency(
  link_with: static_library('test_support', 'unit/frames.cpp', 'unit/test_switch.cpp',
    dependencies: [controlplane], build_by_default: false),
  dependencies: [controlplane],
)

unit_tests = executable('unit_tests',
  'unit/forwarding_test.cpp',
  'unit/published_tables_test.cpp',
  'unit/querier_test.cpp',
  'unit/router_record_test.cpp',
  'unit/tables_test.cpp',
  'unit/wire_test.cpp',
  dependencies: [test_support, gtest], override_options: test_options, build_by_default: false,
)
