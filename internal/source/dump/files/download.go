package files

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/retry"
)

const (
	// maxFailures is how many attempts in a row may bring no byte.
	maxFailures = 5
	// maxSilence is how long a server may send nothing.
	maxSilence = time.Minute
)

var errSilent = fmt.Errorf("the server sent nothing for %s", maxSilence)

// download reads a file of a known size: first what an earlier attempt has saved of it, and then the rest
// from the server. It saves that too, and takes up a broken connection where it broke.
type download struct {
	ctx     context.Context
	site    *site
	address *url.URL
	size    int64

	copy *os.File
	// saved is the size of the copy, and at is how much has been read.
	saved, at int64
	// connection is nil between two attempts.
	connection *connection
}

func (s *site) download(ctx context.Context, address *url.URL, size int64, copyPath string) (*download, error) {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return nil, cannotSave(err)
	}
	file, err := os.OpenFile(copyPath, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, cannotSave(err)
	}
	saved, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		_ = file.Close()
		return nil, cannotSave(err)
	}
	return &download{ctx: ctx, site: s, address: address, size: size, copy: file, saved: saved}, nil
}

func cannotSave(err error) error {
	return unreachable("cannot save the download: %w; make room on that disk, and check its permissions", err)
}

func (d *download) Read(buffer []byte) (size int, err error) {
	if d.at >= d.size {
		return 0, io.EOF
	}
	buffer = buffer[:min(int64(len(buffer)), d.size-d.at)]
	if d.at < d.saved {
		size, err = d.copy.ReadAt(buffer[:min(int64(len(buffer)), d.saved-d.at)], d.at)
		d.at += int64(size)
		return size, err
	}
	policy := retry.Policy{Backoff: fsm.Backoff{Base: 250 * time.Millisecond, Cap: 10 * time.Second}, Again: d.again}
	err = policy.Do(d.ctx, func() error {
		size, err = d.receive(buffer)
		return err
	})
	if err != nil {
		return 0, unreachable("cannot download %s: %w; try again later, or take another mirror",
			d.address.Redacted(), err)
	}
	if _, err := d.copy.Write(buffer[:size]); err != nil {
		return 0, cannotSave(err)
	}
	d.at += int64(size)
	if d.at == d.size {
		d.disconnect()
	}
	return size, nil
}

// again also waits for as long as the server has asked.
func (d *download) again(err error, failures int) bool {
	if wait, isAsked := errors.AsType[*outbound.Wait](err); isAsked {
		_ = parallel.Sleep(d.ctx, wait.For)
	}
	return failures < maxFailures && !errors.Is(err, errNotFound)
}

// receive returns either some bytes or an error.
func (d *download) receive(buffer []byte) (size int, err error) {
	if d.connection == nil {
		d.connection, err = d.connect()
		if err != nil {
			return 0, err
		}
	}
	size, err = d.connection.Read(buffer)
	if err != nil {
		d.disconnect()
	}
	if size > 0 {
		return size, nil
	}
	if errors.Is(err, io.EOF) {
		return 0, fmt.Errorf("it ends after %d of its %d bytes", d.at, d.size)
	}
	return 0, err
}

func (d *download) connect() (*connection, error) {
	if err := downloads.Acquire(d.ctx, 1); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(d.ctx)
	c := &connection{cancel: cancel, watchdog: time.AfterFunc(maxSilence, func() { cancel(errSilent) })}
	response, err := d.site.get(ctx, d.address, d.at) //nolint:bodyclose // The connection closes it.
	if err == nil {
		c.body = response.Body
		err = d.reachOffset(response, c)
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// reachOffset passes over what we have, if the server knows no ranges.
func (d *download) reachOffset(response *http.Response, body io.Reader) error {
	if response.StatusCode != http.StatusPartialContent {
		_, err := io.CopyN(io.Discard, body, d.at)
		if errors.Is(err, io.EOF) {
			return fmt.Errorf("it ends before its %d bytes", d.size)
		}
		return err
	}
	if !strings.HasPrefix(response.Header.Get("Content-Range"), fmt.Sprintf("bytes %d-", d.at)) {
		return errors.New("it sends another part than was asked for")
	}
	return nil
}

func (d *download) disconnect() {
	if d.connection != nil {
		d.connection.close()
		d.connection = nil
	}
}

func (d *download) Close() error {
	d.disconnect()
	return d.copy.Close()
}

// connection is the body of an answer. It holds one of the turns to download, and breaks when it falls silent.
type connection struct {
	body     io.ReadCloser
	cancel   context.CancelCauseFunc
	watchdog *time.Timer
}

func (c *connection) Read(buffer []byte) (int, error) {
	c.watchdog.Reset(maxSilence)
	defer c.watchdog.Stop()
	return c.body.Read(buffer)
}

func (c *connection) close() {
	c.watchdog.Stop()
	if c.body != nil {
		_ = c.body.Close()
	}
	c.cancel(nil)
	downloads.Release(1)
}
