mldsnoopd(8)

# NAME

mldsnoopd - multicast snooping switch and querier

# SYNOPSIS

*mldsnoopd* [_EAL-ARGS_ *--*] [_options_]

# DESCRIPTION

*mldsnoopd* is a learning Ethernet bridge on DPDK. It follows MLD and IGMP on
each port and sends multicast only to the ports that want it. Where it
cannot know who listens, it floods.

The main lcore runs the control plane and each other lcore is a worker. Without
_EAL-ARGS_ it chooses working ones, with or without huge pages, and takes no
device that it was not given. It logs to standard error.

# OPTIONS

*--config* _FILE_
	Read settings from _FILE_; see *mldsnoopd.conf*(5).

*--set* _KEY_=_VALUE_
	Change a setting, over the file. May be repeated.

*--port* _NAME_=_DEVICE_
	Add a port. _DEVICE_ is a Linux interface, *xdp:*_INTERFACE_, a PCI address,
	*vhost:*_SOCKET_, *vhost-client:*_SOCKET_, *bond:*_DEVICE_*+*_DEVICE_,
	a DPDK virtual device string, or the name of a device in _EAL-ARGS_.

*--socket* _PATH_
	Where *mldctl*(1) connects; by default /run/mldsnoop/mldsnoopd.sock. It
	appears once frames are being forwarded, and is closed to other users but
	the members of *viewer-group*, who may look and not change.

*-i*, *--interactive*
	Put the console on the terminal. Leaving it ends the appliance.

*--cmdline-file* _FILE_
	Run console commands once forwarding. The first that fails ends the
	appliance.

*--prepare*
	Bind the PCI ports' cards to vfio-pci and reserve huge pages, then exit. It
	refuses a card whose interface has an address or a route.

*--wait-for-devices*
	Treat every port as *optional*, and bind each card when it appears.

*--check*
	Validate the configuration and exit, touching no device.

*--help*, *--version*
	Show the help or the version.

# SIGNALS

SIGINT and SIGTERM end it cleanly. SIGHUP reloads the configuration file, whole
or not at all.

# SERVICE

*mldsnoopd.service* reads /etc/mldsnoop/mldsnoopd.conf, runs *--prepare*, and then
runs with *--wait-for-devices* and few capabilities. Ports of the kind *xdp:* need more; add these lines with
*systemctl edit mldsnoopd*:

```
[Service]
CapabilityBoundingSet=CAP_SYS_ADMIN
ReadWritePaths=/run
```

Without an IOMMU a card can write to any memory. To accept that, set
*allow-no-iommu = on*, which binds cards to uio_pci_generic, and add:

```
[Service]
CapabilityBoundingSet=CAP_SYS_ADMIN CAP_SYS_RAWIO
```

# EXIT STATUS

0 on success, 1 on a failure, 2 on a wrong call or configuration.

# SEE ALSO

*mldctl*(1), *mldreplay*(1), *mldsnoopd.conf*(5), and the manual in
share/doc/mldsnoop under the installation prefix.
