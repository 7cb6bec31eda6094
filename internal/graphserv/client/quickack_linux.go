package client

import (
	"net"
	"syscall"
)

// acknowledgeAtOnce turns off delayed acknowledgements until the next read. The original writes
// a reply line by line and waits for one, which would cost every reply with rows 40 ms.
func acknowledgeAtOnce(socket net.Conn) {
	tcp, ok := socket.(*net.TCPConn)
	if !ok {
		return
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) {
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 1)
	})
}
