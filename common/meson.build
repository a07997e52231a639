configure_file(input: 'version.h.in', output: 'version.h', configuration: {'VERSION': meson.project_version()})

common_lib = static_library('common',
  'address.cpp',
  'checksum.cpp',
  'deadline_queue.cpp',
  'keyed_hash.cpp',
  'media/moldudp64.cpp',
  'media/mpeg_ts.cpp',
  'media/rtp.cpp',
  'page_buffer.cpp',
  'source_filter.cpp',
  'text.cpp',
  'wire/bpdu.cpp',
  'wire/build.cpp',
  'wire/inspect.cpp',
  'wire/inspect_ipv4.cpp',
  'wire/inspect_ipv6.cpp',
  'wire/messages.cpp',
  'wire/upper_layer.cpp',
  include_directories: root,
  implicit_include_directories: false,
)
common = declare_dependency(link_with: common_lib, include_directories: root)
