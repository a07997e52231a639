project('mldsnoop', 'cpp',
  version: '0.2.0',
  meson_version: '>= 1.0',
  # Compiling fifteen files as one parses the shared headers far less often.
  default_options: ['cpp_std=gnu++20', 'optimization=2', 'debug=false', 'b_staticpic=false', 'b_ndebug=true',
    'warning_level=2', 'werror=true', 'unity=on', 'unity_size=15'],
)

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-Wshadow', '-Wnon-virtual-dtor', '-Woverloaded-virtual', '-Wformat=2',
  # DPDK's baseline. Anything wider is chosen at run time, so that one package runs on every x86-64 machine.
  '-march=corei7', '-mtune=generic',
  # The rings' atomics in a form that ThreadSanitizer understands; on x86 the instructions are the same.
  '-DRTE_USE_C11_MEM_MODEL',
  # For the kernel's request to release a card, which is a stable call only from DPDK 23.11.
  '-DALLOW_EXPERIMENTAL_API',
  language: 'cpp',
)
if cpp.get_id() == 'gcc' and cpp.version().version_compare('< 13')
  # GCC 12 raises these inside std::optional, std::string and std::vector for correct code.
  add_project_arguments('-Wno-maybe-uninitialized', '-Wno-restrict', '-Wno-stringop-overflow', language: 'cpp')
endif
if cpp.get_id() == 'gcc' and get_option('unity') == 'on'
  # It takes the joined files for headers.
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif

root = include_directories('.')
dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
lacp_drivers = [cpp.find_library('rte_net_bond'), cpp.find_library('rte_net_ring')]
fmt = dependency('fmt')
pcap = cpp.find_library('pcap')
threads = dependency('threads')
boost = dependency('boost', modules: ['program_options'])
edit = dependency('libedit')
json = dependency('nlohmann_json')
microhttpd = dependency('libmicrohttpd')
spdlog = dependency('spdlog')
systemd = dependency('libsystemd')
compressors = [dependency('zlib'), dependency('libzstd'), dependency('liblz4')]

subdir('common')
subdir('dataplane')
subdir('controlplane')
subdir('bench')

# Declared here so that they land directly in the build folder.
mldsnoopd = executable('mldsnoopd', appliance_sources,
  dependencies: [controlplane, command_line, dpdk, microhttpd, spdlog, systemd], install: true)
mldctl = executable('mldctl', 'controlplane/app/mldctl.cpp', dependencies: [controlplane, command_line], install: true)
mldreplay = executable('mldreplay', 'controlplane/app/mldreplay.cpp', 'controlplane/replay/active_run.cpp',
  dependencies: [controlplane, command_line], install: true)
mldbench = executable('mldbench', mldbench_sources,
  dependencies: [bench_parts, command_line, dpdk, dependency('benchmark')], install: true)

subdir('packaging')
subdir('tests')
