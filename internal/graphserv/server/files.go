package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// filesDir is the folder to which clients' files are confined. A client may spell it in either way.
type filesDir struct {
	absolute string // as it was given
	resolved string // without symbolic links
}

// newFilesDir returns nil for the empty path.
func newFilesDir(path string) (*filesDir, error) {
	if path == "" {
		return nil, nil
	}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, fmt.Errorf("files folder: %w", err)
	}
	resolved, err := filepath.EvalSymlinks(absolute)
	if err != nil {
		return nil, fmt.Errorf("files folder: %w", err)
	}
	if info, err := os.Stat(resolved); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("files folder: %s is not a folder", path)
	}
	return &filesDir{absolute: absolute, resolved: resolved}, nil
}

// open leaves it to [os.Root] to keep ".." and symbolic links from leading outside.
func (d *filesDir) open(path string, flag int) (*os.File, error) {
	if d == nil {
		return nil, errors.New("this server has no files folder")
	}
	path = d.relative(path)
	if !filepath.IsLocal(path) {
		return nil, errors.New("the path is outside the server's files folder")
	}
	root, err := os.OpenRoot(d.resolved)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	return root.OpenFile(path, flag, 0o666)
}

// relative makes an absolute path inside the folder relative to it, and leaves any other path as it is.
func (d *filesDir) relative(path string) string {
	for _, dir := range []string{d.absolute, d.resolved} {
		if inside, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(inside) {
			return inside
		}
	}
	return path
}

// openFile opens a regular file. Anything else, a named pipe above all, could block for ever.
func (c *call) openFile(path string, flag int) (file *os.File, err error) {
	flag |= syscall.O_NONBLOCK
	if c.isOwner && filepath.IsAbs(path) {
		file, err = os.OpenFile(path, flag, 0o666)
	} else {
		file, err = c.server.files.open(path, flag)
	}
	if errors.Is(err, syscall.ENOSPC) {
		return nil, err // This is the server's trouble, not the client's mistake.
	}
	if err != nil {
		return nil, failed("cannot open the file: %v", err)
	}
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		_ = file.Close()
		return nil, failed("%.200q is not a regular file", path)
	}
	return file, nil
}

// readFile passes on a file's lines, followed by a blank one.
func (c *call) readFile(path string, read func(*input) error) error {
	file, err := c.openFile(path, os.O_RDONLY)
	if err != nil {
		return err
	}
	defer file.Close()
	text := asUTF8(cancellableFile{ctx: c.ctx, file: file})
	text = withLineFeeds(text)
	text = io.MultiReader(text, strings.NewReader("\n\n"))
	return read(&input{source: text})
}

// readRows takes the data set from a file. The protocol ends it at an empty line, which in
// a file is more likely a slip, so the reply mentions any text after it.
func (c *call) readRows(in *input) error {
	list, err := c.dataSet().read(in)
	if err != nil {
		return err
	}
	c.list = list
	emptyLine := in.lines
	if hasMoreText(in) {
		c.reply += fmt.Sprintf(" line %d of the file is empty, so the rest was ignored.", emptyLine)
	}
	return nil
}

// hasMoreText reads on until it finds a line that is not blank.
func hasMoreText(in *input) bool {
	for {
		line, err := in.line()
		if err != nil {
			return errors.Is(err, errLongLine)
		}
		if len(line) > 0 {
			return true
		}
	}
}

// writeFile returns when the file is complete and synced.
func (c *call) writeFile(path string, write func(*output) error) (err error) {
	file, err := c.openFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	out := output{sink: cancellableFile{ctx: c.ctx, file: file}}
	if err := write(&out); err != nil {
		return err
	}
	if err := out.flush(); err != nil {
		return err
	}
	return file.Sync()
}

// cancellableFile is a file that fails once its context has ended.
type cancellableFile struct {
	ctx  context.Context
	file *os.File
}

func (f cancellableFile) Read(p []byte) (int, error) {
	if err := f.ctx.Err(); err != nil {
		return 0, err
	}
	return f.file.Read(p)
}

func (f cancellableFile) Write(p []byte) (int, error) {
	if err := f.ctx.Err(); err != nil {
		return 0, err
	}
	return f.file.Write(p)
}
