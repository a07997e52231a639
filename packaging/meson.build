configure_file(input: 'mldsnoopd.service.in', output: 'mldsnoopd.service',
  configuration: {'BINDIR': get_option('prefix') / get_option('bindir')}, install_dir: get_option('unitdir'))

foreach program : ['mldsnoopd', 'mldctl', 'mldreplay', 'mldbench']
  install_data('completion.bash', rename: program, install_dir: get_option('datadir') / 'bash-completion/completions')
endforeach

scdoc = find_program('scdoc')
foreach page : ['mldsnoopd.8', 'mldsnoopd.conf.5', 'mldctl.1', 'mldreplay.1', 'mldbench.1']
  custom_target(page, input: 'man' / page + '.scd', output: page, command: scdoc, feed: true, capture: true,
    install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach

# The example goes with the docs, so that installing never replaces a configuration in use.
documents = get_option('datadir') / 'doc/mldsnoop'
install_data('../README.md', install_dir: documents)
install_data('../conf/mldsnoopd.conf', '../conf/iptv.conf', '../conf/alerts.yml', install_dir: documents / 'examples')
install_subdir('../docs', install_dir: documents)
