mldreplay(1)

# NAME

mldreplay - run captures through mldsnoop on a virtual clock

# SYNOPSIS

*mldreplay* [_options_] [_CAPTURE_...]

# DESCRIPTION

Without *--at*, prints who was querier, who joined and left what and when, what
was invalid, and what is wrong with the captured network. With it, shows what
the appliance would do with that traffic. It needs no privileges, and the same
input gives the same output.

A _CAPTURE_ is pcap or pcapng, plain or compressed with gzip, zstd or lz4; *-* is
standard input. Each of its interfaces becomes a port.

# OPTIONS

*--config* _FILE_, *--set* _KEY_=_VALUE_
	Settings, as for *mldsnoopd*(8).

*--port* _NAME_[=_CAPTURE_]
	Add a port that receives _CAPTURE_, or a silent one.

*--split-by-mac*
	Give each sender its own port.

*--no-unwrap*
	Take ERSPAN, TZSP and VXLAN as they are, and not as mirrored frames.

*--start* _EPOCH_
	Start the appliance at this Unix time, and not at the first frame.

*--until* _SECONDS_
	Run for at least this long.

*--at* _SECONDS_:_COMMAND_
	Run a console command at that time, or last with *end:*_COMMAND_.

*--write* _DIR_
	Write what leaves each port to _DIR_/_NAME_.pcap.

*--report* _FILE_
	Write a self-contained HTML page with a timeline.

*--json*
	Print each answer, or the summary, as one line of JSON.

*--help*, *--version*
	Show the help or the version.

# EXIT STATUS

0 on success, 1 on a failure, 2 on a wrong call, setting or command.

# SEE ALSO

*mldctl*(1), *mldbench*(1)
