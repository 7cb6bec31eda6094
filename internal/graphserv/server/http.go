package server

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// The HTTP interface is HTTP/1.0 with status codes of its own and targets that are no URLs,
// so net/http would stand in its way.

const (
	// requestTimeout is the time for sending a request.
	requestTimeout = 10 * time.Second

	httpGreeting = string(protocol.OK) + " wikisync graph server, protocol version " + protocol.Version + "; see /help"

	httpUnavailable = "HTTP/1.0 503 Service Unavailable\r\nContent-Type: text/plain\r\n\r\n"
)

var httpStatuses = map[protocol.Head]string{
	protocol.OK:     "200 OK",
	protocol.Value:  "222 Value",
	protocol.None:   "404 Not Found",
	protocol.Failed: "400 Bad Request",
	protocol.Error:  "500 Internal Server Error",
	protocol.Denied: "401 Unauthorized",
}

// serveHTTP answers one request, and then ends the session as quit does.
func (s *session) serveHTTP() {
	s.isHTTP = true
	err := s.answerHTTP()
	refused, isRefusal := errors.AsType[*refusal](err)
	switch {
	case isRefusal && !s.replied:
		s.refuse(refused)
		s.finish(errQuit)
	case err != nil:
		s.finish(err)
	default:
		s.finish(errQuit)
	}
}

func (s *session) answerHTTP() error {
	requestLine, err := s.readHTTPRequest()
	if err != nil {
		return err
	}
	target, refused := parseHTTPRequest(requestLine)
	if refused != nil {
		return refused
	}
	if target == "" {
		s.status(httpGreeting)
		return nil
	}
	if name, command, hasGraph := strings.Cut(target, "/"); hasGraph {
		g := s.server.store.Get(name)
		if g == nil {
			return errNoGraph
		}
		s.graph.Store(g)
		target = command
	}
	r := parseRequest(strings.Trim(target, blanks))
	if r.hasDataSet {
		return failed("HTTP takes no data sets")
	}
	return s.execute(r)
}

// readHTTPRequest returns the request line, and skips the headers.
func (s *session) readHTTPRequest() (string, error) {
	if err := s.conn.socket.SetReadDeadline(time.Now().Add(requestTimeout)); err != nil {
		return "", err
	}
	line, err := s.in.line()
	if errors.Is(err, errLongLine) {
		return "", failed("%v", err)
	}
	if err != nil {
		return "", err
	}
	s.countLines()
	requestLine := string(line)
	if err := s.in.skipDataSet(); err != nil {
		return "", err
	}
	return requestLine, s.conn.socket.SetReadDeadline(time.Time{})
}

// parseHTTPRequest returns the decoded target, less its leading slash.
func parseHTTPRequest(line string) (string, *refusal) {
	words := strings.FieldsFunc(line, isBlank)
	if len(words) != 3 || words[1][0] != '/' || (words[2] != "HTTP/1.0" && words[2] != "HTTP/1.1") {
		return "", failed("expected GET /COMMAND HTTP/1.0")
	}
	return unescapeTarget(words[1][1:])
}

// unescapeTarget decodes + and %XX as in a URL's query, and %% as a percent sign.
func unescapeTarget(rest string) (string, *refusal) {
	var target []byte
	for rest != "" {
		char := rest[0]
		length := 1
		switch {
		case char == '+':
			char = ' '
		case strings.HasPrefix(rest, "%%"):
			length = 2
		case char == '%':
			length = min(3, len(rest))
			code, err := strconv.ParseUint(rest[1:length], 16, 8)
			if err != nil || length < 3 || code < ' ' || code > '~' {
				return "", failed("%% must be followed by the code of a printable ASCII character")
			}
			char = byte(code)
		}
		target = append(target, char)
		rest = rest[length:]
	}
	return string(target), nil
}

func (s *session) writeHTTPHead(statusLine string, unknownCommand bool) {
	s.replied = true
	if unknownCommand {
		s.out.line("HTTP/1.0 501 Not Implemented\r")
	} else {
		head, _, _ := strings.Cut(statusLine, " ")
		s.out.line("HTTP/1.0 ", httpStatuses[protocol.Head(head)], "\r")
		s.out.line("X-GraphProcessor: ", statusLine, "\r")
	}
	s.out.line("Content-Type: text/plain\r\nX-Content-Type-Options: nosniff\r\n\r")
}
