package config

// Embedded configures the graph server inside the daemon.
type Embedded struct {
	Listen     string
	HTTPListen string
	PasswdFile string
	GroupsFile string
	FilesDir   string
}

func defaultEmbedded() Embedded {
	return Embedded{Listen: "127.0.0.1:6666"}
}

func embeddedKeys(e *Embedded) keys {
	return keys{
		typed("listen", &e.Listen, parseListen),
		optional("http_listen", &e.HTTPListen, parseListen),
		path("passwd_file", &e.PasswdFile),
		path("groups_file", &e.GroupsFile),
		path("files_dir", &e.FilesDir),
	}
}
