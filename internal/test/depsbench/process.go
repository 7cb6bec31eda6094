package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// process is a server whose use of the machine is measured.
type process struct {
	*os.Process
	// ended is nil if someone else has started the process.
	ended chan struct{}
}

// startProcess starts a server with its log in logDir, and waits until it listens on the address.
func startProcess(ctx context.Context, cmd *exec.Cmd, logDir, network, address string) (*process, error) {
	log, err := os.Create(filepath.Join(logDir, filepath.Base(cmd.Path)+".log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	started := &process{Process: cmd.Process, ended: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(started.ended)
	}()
	for {
		if conn, err := net.Dial(network, address); err == nil {
			return started, conn.Close()
		}
		select {
		case <-started.ended:
			return nil, errors.New("the server did not start; see " + log.Name())
		case <-ctx.Done():
			started.stop()
			return nil, ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func (p *process) stop() {
	_ = p.Signal(syscall.SIGTERM)
	<-p.ended
}

// procFile returns one of the kernel's files about the process.
func (p *process) procFile(name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.Pid, name))
	return string(text)
}

func (p *process) bytesWritten() float64 { return numberAfter(p.procFile("io"), "write_bytes:") }
func (p *process) peakMiB() float64      { return numberAfter(p.procFile("status"), "VmHWM:") / 1024 }

// cpuSeconds is the process's time in user and kernel mode.
func (p *process) cpuSeconds() float64 {
	// The fields are counted from the end of the program's name, which may have spaces.
	const userField, kernelField, ticksPerSecond = 11, 12, 100
	_, afterName, _ := strings.Cut(p.procFile("stat"), ") ")
	fields := strings.Fields(afterName)
	if len(fields) <= kernelField {
		return 0
	}
	return (firstNumber(fields[userField]) + firstNumber(fields[kernelField])) / ticksPerSecond
}

// numberAfter returns the number of the line that starts with a label, or 0. It does not see the first line.
func numberAfter(text, label string) float64 {
	_, rest, _ := strings.Cut(text, "\n"+label)
	return firstNumber(rest)
}

func firstNumber(text string) float64 {
	var number float64
	_, _ = fmt.Sscan(text, &number)
	return number
}
