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
	askedVariables = `^wg(DB(name|prefix|type|servers?|user|password|ssl)|LBFactoryConf|SQLiteDataDir|` +
		`GroupPermissions|RevokePermissions|VirtualDomainsMapping)$`

	phpTimeout = 20 * time.Second
	// An answer is kept for answerLife unless LocalSettings.php itself changes, since the daemon reads
	// its wikis' settings every few seconds.
	answerLife = 10 * time.Minute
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

// phpQuestion asks what a LocalSettings.php amounts to. In a farm, that depends on the wiki.
type phpQuestion struct{ program, file, wikiID string }

type phpAnswer struct {
	script          *phpvars.Script
	asked, modified time.Time
}

// phpAnswers remembers what MediaWiki has said. It is safe for concurrent use.
type phpAnswers struct {
	mu    sync.Mutex
	known map[phpQuestion]phpAnswer
}

func (a *phpAnswers) get(q phpQuestion) (*phpvars.Script, error) {
	info, err := os.Stat(q.file)
	if err != nil {
		return nil, err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if last := a.known[q]; last.modified.Equal(info.ModTime()) && time.Since(last.asked) < answerLife {
		return last.script, nil
	}
	script, err := q.ask()
	if err != nil {
		return nil, err
	}
	if a.known == nil {
		a.known = map[phpQuestion]phpAnswer{}
	}
	a.known[q] = phpAnswer{script, time.Now(), info.ModTime()}
	return script, nil
}

// ask runs MediaWiki's script. Errors hold none of its output, which may quote a password.
func (q phpQuestion) ask() (*phpvars.Script, error) {
	dir := installDirOf(q.file)
	if !isRegularFile(filepath.Join(dir, settingsScript)) && os.Getenv("MW_INSTALL_PATH") == "" {
		dir = packagedMediaWiki
	}
	script := filepath.Join(dir, settingsScript)
	if !isRegularFile(script) {
		return nil, fmt.Errorf("cannot ask MediaWiki about %s: there is no %s in %s; set MW_INSTALL_PATH to MediaWiki's folder",
			q.file, settingsScript, installDirOf(q.file))
	}
	args := []string{script, "--conf", q.file}
	if q.wikiID != "" {
		args = append(args, "--wiki="+q.wikiID)
	}
	ctx, cancel := context.WithTimeout(context.Background(), phpTimeout)
	defer cancel()
	command := exec.CommandContext(ctx, q.program, append(args, "--format=json", "--regex="+askedVariables)...)
	command.Dir, command.WaitDelay = dir, time.Second
	output, err := command.Output()
	if command.Process == nil {
		return nil, fmt.Errorf("cannot run PHP: %w; give its command-line program as php or --php", err)
	}
	if ctx.Err() != nil {
		err = fmt.Errorf("no answer within %v", phpTimeout)
	}
	if err == nil {
		// Warnings, or whatever the settings print, may come first.
		answer := string(output)
		if settings, err := phpvars.FromJSON(answer[max(strings.LastIndex(answer, `{"wg`), 0):]); err == nil {
			return settings, nil
		}
		err = errors.New("its output holds no settings")
	}
	return nil, fmt.Errorf("MediaWiki did not tell its settings (%w); to see why, run `%s %s` as this user",
		err, q.program, strings.Join(args, " "))
}
