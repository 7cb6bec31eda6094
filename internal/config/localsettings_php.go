package config

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/config/phpvars"
)

const (
	// packagedMediaWiki is where Debian's package keeps the code, apart from LocalSettings.php.
	packagedMediaWiki = "/usr/share/mediawiki"
	settingsScript    = "maintenance/getConfiguration.php"
	// askedVariables is a pattern, since a release refuses a list with a name that it lacks.
	askedVariables = `^wg(DB(name|prefix|type|servers?|user|password|ssl|port|mwschema)|LBFactoryConf|SQLiteDataDir|` +
		`GroupPermissions|RevokePermissions|VirtualDomainsMapping|Shared(DB|Prefix|Tables)|JobTypeConf)$`

	phpTimeout = 20 * time.Second
	// A result is kept for phpResultLife unless LocalSettings.php itself changes, since the daemon reads
	// its wikis' settings every few seconds.
	phpResultLife = 10 * time.Minute
)

// installDirOf returns the folder that is $IP to a LocalSettings.php.
func installDirOf(file string) string {
	if dir := os.Getenv("MW_INSTALL_PATH"); dir != "" {
		return dir
	}
	own, _ := os.Stat(file)
	packaged, _ := os.Stat(filepath.Join(packagedMediaWiki, "LocalSettings.php"))
	if os.SameFile(own, packaged) {
		return packagedMediaWiki
	}
	return filepath.Dir(file)
}

// phpQuery asks what a LocalSettings.php amounts to. In a farm, that depends on the wiki.
type phpQuery struct{ program, file, wikiID string }

type phpResult struct {
	script          *phpvars.Script
	asked, modified time.Time
}

// phpCache remembers what MediaWiki has said. It is safe for concurrent use.
type phpCache struct {
	mu    sync.Mutex
	known map[phpQuery]phpResult
}

func (c *phpCache) get(q phpQuery) (*phpvars.Script, error) {
	info, err := os.Stat(q.file)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	last := c.known[q]
	if last.modified.Equal(info.ModTime()) && time.Since(last.asked) < phpResultLife {
		return last.script, nil
	}
	script, err := q.run()
	if err != nil {
		return nil, err
	}
	if c.known == nil {
		c.known = map[phpQuery]phpResult{}
	}
	c.known[q] = phpResult{script: script, asked: time.Now(), modified: info.ModTime()}
	return script, nil
}

// run runs MediaWiki's script. Errors hold none of its output, which may quote a password.
func (q phpQuery) run() (*phpvars.Script, error) {
	dir, err := q.mediaWikiDir()
	if err != nil {
		return nil, err
	}
	args := q.maintenance().Arguments(settingsScript)
	failure := func(cause error) error {
		return fmt.Errorf("MediaWiki did not tell its settings (%w); to see why, run `%s %s` as this user",
			cause, q.program, strings.Join(args, " "))
	}

	ctx, cancel := context.WithTimeout(context.Background(), phpTimeout)
	defer cancel()
	command := exec.CommandContext(ctx, q.program, append(args, "--format=json", "--regex="+askedVariables)...)
	command.Dir = dir
	command.WaitDelay = time.Second
	output, err := command.Output()
	switch {
	case command.Process == nil:
		return nil, fmt.Errorf("cannot run PHP: %w; give its command-line program as php or --php", err)
	case ctx.Err() != nil:
		return nil, failure(fmt.Errorf("no answer within %v", phpTimeout))
	case err != nil:
		return nil, failure(err)
	}

	// Warnings, or whatever the settings print, may come first.
	text := string(output)
	start := max(strings.LastIndex(text, `{"wg`), 0)
	settings, err := phpvars.FromJSON(text[start:])
	if err != nil {
		return nil, failure(errors.New("its output holds no settings"))
	}
	return settings, nil
}

// maintenance returns the way to run other scripts for the same wiki.
func (q phpQuery) maintenance() Maintenance {
	dir, _ := q.mediaWikiDir() // Without one, the query itself fails.
	return Maintenance{PHP: q.program, Dir: dir, LocalSettings: q.file, WikiID: q.wikiID}
}

// codeDirs returns the folders in which MediaWiki's code may be, the likeliest first.
func codeDirs(installDir string) []string {
	if os.Getenv("MW_INSTALL_PATH") != "" {
		return []string{installDir}
	}
	return []string{installDir, packagedMediaWiki}
}

// mediaWikiDir returns the folder that has MediaWiki's script.
func (q phpQuery) mediaWikiDir() (string, error) {
	installDir := installDirOf(q.file)
	for _, dir := range codeDirs(installDir) {
		if isRegularFile(filepath.Join(dir, settingsScript)) {
			return dir, nil
		}
	}
	return "", fmt.Errorf(
		"cannot ask MediaWiki about %s: there is no %s in %s; set MW_INSTALL_PATH to MediaWiki's folder",
		q.file, settingsScript, installDir)
}
