controlplane_lib = static_library('controlplane',
  'mld/host_tracker.cpp',
  'mld/listener.cpp',
  'mld/querier.cpp',
  'mld/report_packer.cpp',
  'mld/router_record.cpp',
  'mld/router_tables.cpp',
  dependencies: [dataplane],
)
