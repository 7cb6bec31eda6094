package client

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

const (
	// maxLine is the longest command that the original does not cut short.
	maxLine = 1020
	// arcsPerTimeout is how many arcs a command over a whole graph may take one more timeout for.
	arcsPerTimeout = 250_000
	bufferSize     = 32 << 10
)

// conn is one connection. After an error other than a refusal, it must be closed.
type conn struct {
	socket   net.Conn
	address  string
	timeout  time.Duration
	reader   *bufio.Reader
	extended bool // the server is ours, not the original
}

func newConn(socket net.Conn, config Config) *conn {
	c := &conn{socket: socket, address: config.Address, timeout: config.Timeout}
	c.reader = bufio.NewReaderSize(c, bufferSize)
	return c
}

// Read puts a deadline on every read, because a graph that dies sends no reply at all.
func (c *conn) Read(p []byte) (int, error) {
	_ = c.socket.SetReadDeadline(time.Now().Add(c.timeout))
	acknowledgeAtOnce(c.socket)
	return c.socket.Read(p)
}

func (c *conn) write(p []byte) error {
	for len(p) > 0 {
		_ = c.socket.SetWriteDeadline(time.Now().Add(c.timeout))
		n, err := c.socket.Write(p[:min(len(p), 8*bufferSize)])
		if err != nil {
			return connError(c.address, err)
		}
		p = p[n:]
	}
	return nil
}

func (c *conn) close() { _ = c.socket.Close() }

// untilDone runs use, and breaks the connection if ctx ends meanwhile.
func (c *conn) untilDone(ctx context.Context, use func() error) error {
	stop := context.AfterFunc(ctx, c.close)
	defer stop()
	err := use()
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// withLongTimeout stretches the timeout for the commands of use, which work on that many arcs.
func (c *conn) withLongTimeout(arcs int64, use func() error) error {
	usual := c.timeout
	defer func() { c.timeout = usual }()
	c.timeout *= time.Duration(1 + arcs/arcsPerTimeout)
	return use()
}

// do sends a command whose reply matters only if it is a refusal.
func (c *conn) do(line string) error {
	_, err := c.ask(line)
	return err
}

// ask sends a command and returns its status.
func (c *conn) ask(line string) (status, error) { return c.exchange(line, nil, nil) }

// query sends a command and passes each row of the reply to visit. NONE. counts as no rows.
func (c *conn) query(line string, visit func(row []byte) error) error {
	_, err := c.exchange(line, nil, visit)
	return err
}

// send sends a command with a data set, whose rows each end in a newline.
// It is never pipelined: behind an unanswered command, the original would lose it.
func (c *conn) send(line string, rows []byte) error {
	_, err := c.exchange(line+":", append(rows, '\n'), nil)
	return err
}

func (c *conn) exchange(line string, data []byte, visit func(row []byte) error) (status, error) {
	if len(line) > maxLine {
		return status{}, graphError("a GraphServ command cannot be longer than %d bytes", maxLine)
	}
	if err := c.write([]byte(line + "\n")); err != nil {
		return status{}, err
	}
	if err := c.write(data); err != nil {
		return status{}, err
	}
	return c.readReply(line, visit)
}

// pipeline sends commands without data sets all at once. Visit gets the rows of the i-th reply.
func (c *conn) pipeline(lines []string, visit func(i int, row []byte) error) error {
	var text []byte
	for _, line := range lines {
		text = append(text, line...)
		text = append(text, '\n')
	}
	// A server may stop reading until its replies are read, so the writing goes on meanwhile.
	var writing errgroup.Group
	writing.Go(func() error { return c.write(text) })
	for i, line := range lines {
		visitRow := func(row []byte) error { return visit(i, row) }
		if _, err := c.readReply(line, visitRow); err != nil {
			c.close()
			_ = writing.Wait() // Closing has ended the writing, whose error would only hide this one.
			return err
		}
	}
	return writing.Wait()
}

func (c *conn) readReply(command string, visit func(row []byte) error) (status, error) {
	line, err := c.readLine()
	if err != nil {
		return status{}, err
	}
	reply, ok := parseStatus(line)
	switch {
	case !ok:
		return reply, graphError("the server at %s is no GraphServ: it answered %.60q; check [graphserv] host and port",
			c.address, line)
	case reply.head == protocol.Failed || reply.head == protocol.Error || reply.head == protocol.Denied:
		return reply, refusal(c.address, command, reply)
	case reply.hasRows:
		return reply, c.readRows(visit)
	}
	return reply, nil
}

// readRows reads up to a blank line. Visit may be nil.
func (c *conn) readRows(visit func(row []byte) error) error {
	for {
		row, err := c.readLine()
		if err != nil {
			return err
		}
		if len(row) == 0 {
			return nil
		}
		if visit == nil {
			continue
		}
		if err := visit(row); err != nil {
			return err
		}
	}
}

// readLine returns bytes that are valid until the next read.
func (c *conn) readLine() ([]byte, error) {
	line, err := c.reader.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return nil, graphError("the server at %s sent a line of over %d bytes", c.address, bufferSize)
	}
	if err != nil {
		return nil, connError(c.address, err)
	}
	return bytes.TrimRight(line, "\r\n"), nil
}

// isLocal reports whether the server is on this host.
func (c *conn) isLocal() bool {
	here, isTCP := c.socket.LocalAddr().(*net.TCPAddr)
	there, _ := c.socket.RemoteAddr().(*net.TCPAddr)
	return !isTCP || there.IP.IsLoopback() || there.IP.Equal(here.IP)
}
