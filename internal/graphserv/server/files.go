package server

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\ufeff"

var loneCR = regexp.MustCompile(`\r[^\r\n]`)

// filesDir is the folder to which clients' files are confined.
type filesDir struct {
	// spellings are its absolute path as given, and with symbolic links resolved.
	spellings [2]string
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
	return &filesDir{spellings: [2]string{absolute, resolved}}, nil
}

// open leaves it to [os.Root] to keep ".." and symbolic links from leading outside.
func (d *filesDir) open(path string, flag int) (*os.File, error) {
	if d == nil {
		return nil, errors.New("this server has no files folder")
	}
	for _, dir := range d.spellings {
		if inside, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(inside) {
			path = inside
			break
		}
	}
	if !filepath.IsLocal(path) {
		return nil, errors.New("the path is outside the server's files folder")
	}
	root, err := os.OpenRoot(d.spellings[1])
	if err != nil {
		return nil, err
	}
	defer root.Close()
	return root.OpenFile(path, flag, 0o666)
}

// openFile opens a regular file. Anything else, a named pipe above all, could block for ever.
func (c *call) openFile(path string, flag int) (file *os.File, err error) {
	if flag |= syscall.O_NONBLOCK; c.owner && filepath.IsAbs(path) {
		file, err = os.OpenFile(path, flag, 0o666)
	} else {
		file, err = c.server.files.open(path, flag)
	}
	if errors.Is(err, syscall.ENOSPC) {
		return nil, err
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
	text := withLineFeeds(asUTF8(stoppable{c.ctx, file}))
	return read(&input{source: io.MultiReader(text, strings.NewReader("\n\n"))})
}

// asUTF8 heeds a byte-order mark, and drops it. Windows PowerShell writes UTF-16 by default.
func asUTF8(file io.Reader) io.Reader {
	text := bufio.NewReader(file)
	switch start, _ := text.Peek(len(byteOrderMark)); {
	case string(start) == byteOrderMark:
		_, _ = text.Discard(len(start))
	case bytes.HasPrefix(start, []byte{0xff, 0xfe}), bytes.HasPrefix(start, []byte{0xfe, 0xff}):
		return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Reader(text)
	}
	return text
}

// withLineFeeds ends the lines of a file that has CR alone for that, as Excel on a Mac may write.
// The protocol drops every CR, and so would run its rows together.
func withLineFeeds(file io.Reader) io.Reader {
	text := bufio.NewReader(file)
	start, _ := text.Peek(text.Size())
	if bytes.IndexByte(bytes.TrimRight(start, "\r\n"), '\n') >= 0 || !loneCR.Match(start) {
		return text
	}
	return transform.NewReader(text, runes.Map(func(r rune) rune {
		if r == '\r' {
			return '\n'
		}
		return r
	}))
}

// readRows takes the data set from a file. The protocol ends it at an empty line, which in
// a file is more likely a slip, so the reply mentions any text after it.
func (c *call) readRows(in *input) (err error) {
	if c.list, err = c.dataSet().read(in); err != nil {
		return err
	}
	end := in.lines
	var line []byte
	for err == nil && len(line) == 0 {
		line, err = in.line()
	}
	if err == nil || errors.Is(err, errLongLine) {
		c.reply += fmt.Sprintf(" line %d of the file is empty, so the rest was ignored.", end)
	}
	return nil
}

// writeFile returns when the file is complete and synced.
func (c *call) writeFile(path string, write func(*output) error) error {
	file, err := c.openFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	out := output{sink: stoppable{c.ctx, file}}
	if err = write(&out); err == nil {
		err = out.flush()
	}
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// stoppable is a file that fails once its context has ended.
type stoppable struct {
	ctx  context.Context
	file *os.File
}

func (s stoppable) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	return s.file.Read(p)
}

func (s stoppable) Write(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	return s.file.Write(p)
}
