mldsnoopd.conf(5)

# NAME

mldsnoopd.conf - settings of mldsnoopd

# DESCRIPTION

An INI file; the systemd unit reads /etc/mldsnoop/mldsnoopd.conf. A key before
the first section applies to the appliance, or is the default for every VLAN or
port. The sections *[vlan.*_ID_*]* and *[port.*_NAME_*]* override it.

A *[channels.*_NAME_*]* section has the keys *groups* and *rate*. Its name stands
for those groups in any list of prefixes, and is shown beside their addresses.

A *[profile.*_NAME_*]* section holds keys of ports and VLANs. A port, a VLAN or
another profile takes them with *profile =* _NAME_, and its own keys win.
Sections may come in any order.

Durations take *ms*, *s*, *m* or *h*; a bare number is seconds. Switches take
on/off, enabled/disabled, yes/no, true/false or 1/0. Lists are separated by
commas or spaces. A comment starts with \# or ;.

This command lists every key with its default and values:

	mldreplay --port p0 --at '0:show settings'

# EXAMPLE

```
query-interval = 60s

[port.uplink]
device = eth1
router = always

[port.hosts]
device = eth2
fast-leave = tracked
profile = room

[profile.room]
allow-groups = sport
send-groups = none

[channels.sport]
groups = ff15::2:0/112
rate = 8M
```

# SEE ALSO

*mldsnoopd*(8), and docs/settings.md in share/doc/mldsnoop under the
installation prefix.
