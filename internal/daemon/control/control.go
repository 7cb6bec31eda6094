// Package control carries commands to the process that has the state folder open, through a
// socket in that folder: one JSON request and one JSON reply on each connection. A body may follow the reply.
// The folder's permissions are its only access control.
package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const (
	// SocketName is the socket's name in the folder.
	SocketName = "control.sock"
	// maxSocketPath is what every platform's socket address holds.
	maxSocketPath = 100
	// acceptRetry is the wait after a connection could not be taken, as when files are short.
	acceptRetry = 100 * time.Millisecond
)

// ErrNoAnswer means that no process has answered: none listens, or it stopped meanwhile.
var ErrNoAnswer = errors.New("no running wikisync answered")

type reply[T any] struct {
	Result T      `json:"result"`
	Error  string `json:"error,omitempty"`
	// HasBody says that a body follows, in HTTP's chunks, by which a whole one can be told from one that was cut.
	HasBody bool `json:"has_body,omitempty"`
}

// Body is a part of a response that may be too long to hold.
type Body interface {
	Write(to io.Writer) error
	Close()
}

// Responder is a response that may have a body.
type Responder interface {
	// TakeBody returns nil if there is none. The caller must close it.
	TakeBody() Body
}

// withSocketPath calls use with a name for the socket in dir. Where the plain name is too long
// for a socket address, it goes through a descriptor of the folder.
func withSocketPath(dir string, use func(path string) error) error {
	path := filepath.Join(dir, SocketName)
	if len(path) <= maxSocketPath {
		return use(path)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer func() { _ = folder.Close() }()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), SocketName))
}

// Call sends a request to the process that listens in dir. Ending ctx ends its work too.
// The response's body, if it has one, is copied to out.
func Call[Response any](ctx context.Context, dir string, request any, out io.Writer) (Response, error) {
	var answer reply[Response]
	var bodyErr error
	err := withSocketPath(dir, func(path string) error {
		conn, err := (&net.Dialer{}).DialContext(ctx, "unix", path)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		stopWatching := context.AfterFunc(ctx, func() { _ = conn.Close() })
		defer stopWatching()
		if err := json.NewEncoder(conn).Encode(request); err != nil {
			return err
		}
		in := bufio.NewReaderSize(conn, 64<<10)
		line, err := in.ReadBytes('\n')
		if err != nil {
			return err
		}
		if err := json.Unmarshal(line, &answer); err != nil {
			return err
		}
		if answer.HasBody {
			_, bodyErr = io.Copy(out, httputil.NewChunkedReader(in))
		}
		return nil
	})
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
		err = fmt.Errorf("%w: %w", ErrNoAnswer, err)
	case bodyErr != nil:
		err = fmt.Errorf("the answer is cut short: %w; ask again", bodyErr)
	case answer.Error != "":
		err = errors.New(answer.Error)
	}
	return answer.Result, err
}

// Listen serves requests in dir, whose lock the caller must hold. Ending ctx interrupts them.
// The stop function takes no new ones and waits for those under way.
func Listen[Request any, Response Responder](
	ctx context.Context, dir string, handle func(context.Context, Request) (Response, error),
) (stop func(), err error) {
	socket := filepath.Join(dir, SocketName)
	_ = os.Remove(socket) // a process that was killed has left one
	listener, err := listenPrivately(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot make the control socket in %s: %w", dir, err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			switch {
			case err == nil:
				serving.Go(func() { serve(ctx, conn, handle) })
			case errors.Is(err, net.ErrClosed):
				return
			default:
				time.Sleep(acceptRetry)
			}
		}
	})
	return func() {
		_ = listener.Close()
		_ = os.Remove(socket)
		serving.Wait()
	}, nil
}

// listenPrivately makes the socket in dir, for this user alone.
func listenPrivately(dir string) (*net.UnixListener, error) {
	var listener *net.UnixListener
	err := withSocketPath(dir, func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		if err != nil {
			return err
		}
		// By the time of closing, a path through a descriptor may name another folder.
		listener.SetUnlinkOnClose(false)
		if err := os.Chmod(path, 0o600); err != nil {
			return errors.Join(err, listener.Close())
		}
		return nil
	})
	return listener, err
}

// serve answers the one request of a connection, and closes it.
func serve[Request any, Response Responder](
	ctx context.Context, conn net.Conn, handle func(context.Context, Request) (Response, error),
) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	var request Request
	var answer reply[Response]
	err := json.NewDecoder(conn).Decode(&request)
	if err == nil {
		go func() {
			_, _ = io.Copy(io.Discard, conn) // returns when the caller has gone
			cancel()
		}()
		answer.Result, err = handle(ctx, request)
	}
	if err != nil {
		answer.Error = err.Error()
	}
	body := answer.Result.TakeBody()
	if body != nil {
		defer body.Close()
		answer.HasBody = true
	}
	if ctx.Err() != nil || json.NewEncoder(conn).Encode(answer) != nil || body == nil {
		return
	}
	chunks := httputil.NewChunkedWriter(conn)
	if body.Write(chunks) == nil {
		_ = chunks.Close()
	}
}
