package sqlwiki

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const dataFileTimeout = 24 * time.Hour

// WriteDataFile has the database server write all arcs to a new file on this host, a line
// "parent,child" each. The file goes into dir if given, else where the server allows it.
// For a trial, it stays empty. The caller must call remove, which is never nil, even after an error.
func (s *Source) WriteDataFile(ctx context.Context, dir string, trial bool) (path string, remove func() error, err error) {
	var scratch string
	remove = func() error {
		if err := os.Remove(path); path != "" && err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return os.RemoveAll(scratch)
	}
	if s.settings.SQLite != "" {
		return "", remove, errors.New("--data-file needs MySQL or MariaDB, since SQLite cannot write one; import without it")
	}
	if err := s.Check(ctx); err != nil {
		return "", remove, err
	}
	var allowed string
	if _, err := s.links.query(ctx, "SELECT @@secure_file_priv", func(r row) { allowed = r.text(0) }); err != nil {
		return "", remove, err
	}
	switch {
	case dir != "":
	case filepath.IsAbs(allowed):
		dir = allowed
	default:
		// The server runs as another user, so the folder must be open to others. It stays ours,
		// so that we may remove the server's file.
		if scratch, err = os.MkdirTemp("", "wikisync-"); err != nil {
			return "", remove, err
		}
		if err := os.Chmod(scratch, os.ModeSticky|0o733); err != nil {
			return "", remove, err
		}
		dir = scratch
	}
	if strings.ContainsAny(dir, "'\\\x00") {
		return "", remove, fmt.Errorf("the data file's folder %q has a quote or backslash in its name; choose another with --data-dir", dir)
	}
	path = filepath.Join(dir, "wikisync-"+strings.ToLower(rand.Text())+".csv")
	statement := fmt.Sprintf("SELECT parent.page_id, child.page_id INTO OUTFILE '%s' FIELDS TERMINATED BY ',' FROM %s WHERE parent.page_id > 0 AND child.page_id > 0 AND %s",
		path, s.arcJoin(), s.tracked("child"))
	if trial {
		statement += " AND 1 = 0"
	}
	_, err = s.links.queryWithin(ctx, dataFileTimeout, statement, nil)
	return path, remove, s.explainDataFile(err, path, allowed)
}

func (s *Source) explainDataFile(err error, path, allowed string) error {
	const otherwise = "or import without --data-file"
	switch {
	case hasCode(err, codeLoginDenied, codePrivilegeDenied):
		return fmt.Errorf("--data-file needs the FILE privilege, which user %q lacks; run GRANT FILE ON *.* for it, %s", s.links.user, otherwise)
	case hasCode(err, codePreventedByOption) && !filepath.IsAbs(allowed):
		return fmt.Errorf("the database may write no file, because its secure_file_priv is NULL; start it with a folder there which GraphServ can read, %s", otherwise)
	case hasCode(err, codePreventedByOption):
		return fmt.Errorf("the database may not write %s, because its secure_file_priv is %q; set that to a folder which GraphServ can read, %s", path, allowed, otherwise)
	case err != nil:
		return fmt.Errorf("the database did not write the data file: %w; name a folder that it may write to with --data-dir, %s", err, otherwise)
	}
	if _, err := os.Stat(path); err != nil {
		return fmt.Errorf("the database wrote a data file that is not visible here (%w): it runs on another host or has a private /tmp; remove the file there, then name a shared folder with --data-dir, %s", err, otherwise)
	}
	return nil
}
