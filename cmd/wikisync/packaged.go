package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/wikisync/wikisync/internal/config"
)

// packagedConfig is the file with which the package's service runs.
var packagedConfig = "/etc/wikisync/wikisync.ini"

// findConfiguration turns to the package's file if the command was given none, and the working directory
// has neither a configuration nor a state folder.
func (env *environment) findConfiguration() error {
	if env.configFile != "" || exists(config.DefaultFile) || exists(config.DefaultStateDir) {
		return nil
	}
	file, err := os.Open(packagedConfig)
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("there is no %s here, and this user may not read the service's %s; "+
			"put `sudo -u wikisync` before the command, or name another file with --config",
			config.DefaultFile, packagedConfig)
	}
	if err != nil {
		return nil
	}
	env.configFile = packagedConfig
	return file.Close()
}

// hintAtConfiguration says how to reach a daemon that runs elsewhere, unless a configuration file is in use.
func (env *environment) hintAtConfiguration() string {
	if env.configFile != "" || exists(config.DefaultFile) {
		return ""
	}
	return fmt.Sprintf("There is no %s in this folder. To reach a running daemon, go to its folder, "+
		"or name its file with --config or $WIKISYNC_CONFIG. For the package's service, that is:\n"+
		"    sudo -u wikisync wikisync --config %s status\n", config.DefaultFile, packagedConfig)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}
