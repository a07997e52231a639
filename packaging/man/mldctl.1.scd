mldctl(1)

# NAME

mldctl - console of a running mldsnoopd

# SYNOPSIS

*mldctl* [_options_] [_COMMAND WORDS_...]

# DESCRIPTION

Runs one command, a file of them, or a prompt. At the prompt, Tab completes, *?*
lists what may follow, and *quit* leaves with the appliance still running. The
command *help* lists the others; *show groups*, *explain* _GROUP_ and *diagnose*
answer most questions.

# OPTIONS

*--socket* _PATH_
	The appliance's socket; by default /run/mldsnoop/mldsnoopd.sock.

*--json*
	Print each answer as one line holding one JSON object, also when it fails.

*-f*, *--file* _FILE_
	Run the commands in _FILE_, or standard input for *-*, up to the first that
	fails.

*--complete* _LINE_
	Print the words that may end _LINE_, for shell completion.

*--help*, *--version*
	Show the help or the version.

# EXIT STATUS

0 on success, 1 on a failure, 2 on a wrong command or value.

# SEE ALSO

*mldsnoopd*(8), and docs/commands.md in share/doc/mldsnoop under the
installation prefix.
