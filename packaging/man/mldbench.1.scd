mldbench(1)

# NAME

mldbench - measure mldsnoop on traffic replayed from memory

# SYNOPSIS

*mldbench* [_options_] [_CAPTURE_...]

# DESCRIPTION

Loops each capture, or by default each built-in workload, through a worker, the
rings, the control thread and the published tables. It reports rates, losses and
the time from a Report to forwarding. A run in which a frame was lost or strayed
gets no rate, and the exit status is 1.

# OPTIONS

*--workload* _NAME_, *--list*
	Run a built-in workload, or list them. Those named *mix-* are data from many
	senders to many ports, in random order.

*--groups* _N_, *--frames* _N_, *--seed* _N_
	Shape the workload.

*--write* _FILE_
	Write the workload as pcap instead of running it.

*--time* _DURATION_
	How long to loop each one; by default 1s.

*--set* _KEY_=_VALUE_
	Change a setting. The ports are p0, p1 and so on.

*--churn* _N_
	Join and leave _N_ other groups a second meanwhile.

*--overload*
	Never wait for the control thread, and count the Reports lost.

*--scale* _RECORDS_
	Measure memory and the control thread's longest steps with a table this
	large.

*--replicate* _VLANS_
	Copy 1,378-byte video from a multicast VLAN into this many VLANs on a trunk,
	and check that each gets every frame in order.

*--zapping* _SUBSCRIBERS_
	Measure the control thread's busy share while this many subscribers, each in
	a VLAN of its own on one trunk, change channel once a second.

*--parts*
	Time the parts with Google Benchmark. Any of its *--benchmark\_* flags
	implies this.

*--json*
	Print JSON.

*--help*, *--version*
	Show the help or the version.

# SEE ALSO

*mldreplay*(1), and docs/performance.md in share/doc/mldsnoop under the
installation prefix.
