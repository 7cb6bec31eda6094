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

// DataFile is a file of arcs that the database server has written, a line "parent,child" each.
type DataFile struct {
	Path string
	// scratch is the folder that was made for it, if any.
	scratch string
}

// Remove removes whatever was made.
func (f DataFile) Remove() error {
	if f.Path != "" {
		if err := os.Remove(f.Path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return os.RemoveAll(f.scratch)
}

// WriteDataFile has the database server write all arcs to a new file on this host. The file goes into dir
// if given, else where the server allows it. For a trial, it stays empty.
// The caller must remove the file, even after an error.
func (s *Source) WriteDataFile(ctx context.Context, dir string, trial bool) (file DataFile, err error) {
	if kind := s.options.otherThanMySQL(); kind != "" {
		return file, fmt.Errorf("--data-file needs MySQL or MariaDB, and %s is on %s; import without it",
			s.options.Name, kind)
	}
	if err := s.Check(ctx); err != nil {
		return file, err
	}
	var allowed string
	if err := s.links.query(ctx, "SELECT @@secure_file_priv", func(r row) { allowed = r.text(0) }); err != nil {
		return file, err
	}
	if dir == "" && filepath.IsAbs(allowed) {
		dir = allowed
	}
	if dir == "" {
		file.scratch, err = makeOpenFolder()
		if err != nil {
			return file, err
		}
		dir = file.scratch
	}
	if strings.ContainsAny(dir, "'\\\x00") {
		return file, fmt.Errorf("the data file's folder %q has a quote or backslash in its name; "+
			"choose another with --data-dir", dir)
	}
	file.Path = filepath.Join(dir, "wikisync-"+strings.ToLower(rand.Text())+".csv")
	statement := fmt.Sprintf("SELECT parent.page_id, child.page_id INTO OUTFILE '%s' FIELDS TERMINATED BY ',' "+
		"FROM %s WHERE parent.page_id > 0 AND child.page_id > 0 AND %s", file.Path, s.arcJoin(), s.tracked("child"))
	if trial {
		statement += " AND 1 = 0"
	}
	_, err = s.links.queryWithin(ctx, dataFileTimeout, statement, nil)
	return file, s.explainDataFile(err, file.Path, allowed)
}

// makeOpenFolder makes a folder that the server, which runs as another user, may write to.
// It stays ours, so that we may remove the server's file.
func makeOpenFolder() (string, error) {
	dir, err := os.MkdirTemp("", "wikisync-")
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, os.ModeSticky|0o733)
}

func (s *Source) explainDataFile(err error, path, allowed string) error {
	const otherwise = "or import without --data-file"
	switch {
	case hasCode(err, codeLoginDenied, codePrivilegeDenied):
		return fmt.Errorf("--data-file needs the FILE privilege, which user %q lacks; run GRANT FILE ON *.* for it, %s",
			s.links.user, otherwise)
	case hasCode(err, codePreventedByOption) && !filepath.IsAbs(allowed):
		return fmt.Errorf("the database may write no file, because its secure_file_priv is NULL; "+
			"start it with a folder there which GraphServ can read, %s", otherwise)
	case hasCode(err, codePreventedByOption):
		return fmt.Errorf("the database may not write %s, because its secure_file_priv is %q; "+
			"set that to a folder which GraphServ can read, %s", path, allowed, otherwise)
	case err != nil:
		return fmt.Errorf("the database did not write the data file: %w; "+
			"name a folder that it may write to with --data-dir, %s", err, otherwise)
	}
	if _, err := os.Stat(path); err != nil {
		return fmt.Errorf("the database wrote a data file that is not visible here (%w): "+
			"it runs on another host or has a private /tmp; "+
			"remove the file there, then name a shared folder with --data-dir, %s", err, otherwise)
	}
	return nil
}
