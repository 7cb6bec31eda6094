package testenv

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// shownOutput is how much of the end of a process's output a failed test shows.
const shownOutput = 4000

// process is a server in the background.
type process struct {
	cmd     *exec.Cmd
	logFile string
	done    chan struct{}
}

// startProcess starts cmd. Output that has no other place goes to logFile.
func startProcess(cmd *exec.Cmd, logFile string) (*process, error) {
	log, err := os.Create(logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout = cmp.Or[io.Writer](cmd.Stdout, log)
	cmd.Stderr = cmp.Or[io.Writer](cmd.Stderr, log)
	dieWithParent(cmd)

	p := &process{cmd: cmd, logFile: logFile, done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The parent that the kernel watches is the thread, so keep it as long as the child lives.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.done)
		started <- cmd.Start()
		_ = cmd.Wait() // Servers end by signal.
	}()
	return p, <-started
}

// startServer starts cmd, with its output in logFile, and waits until ready succeeds.
func startServer(cmd *exec.Cmd, logFile string, ready func() error) (*process, error) {
	p, err := startProcess(cmd, logFile)
	if err != nil {
		return nil, err
	}
	err = poll(func() error {
		if p.exited() {
			return nil
		}
		return ready()
	})
	if err == nil && p.exited() {
		err = &exec.ExitError{ProcessState: cmd.ProcessState}
	}
	if err != nil {
		p.stop(os.Kill)
		return nil, fmt.Errorf("%s did not start: %w\n%s", cmd.Path, err, p.output())
	}
	return p, nil
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) output() string {
	text, _ := os.ReadFile(p.logFile)
	return string(text)
}

// stop returns when the process has ended. It does nothing to one that is nil or gone.
func (p *process) stop(signal os.Signal) {
	if p != nil {
		_ = p.cmd.Process.Signal(signal)
		<-p.done
	}
}

// Process is a program that a test runs in the background.
type Process struct{ process *process }

// Start starts cmd, which is killed when the test ends. If that has failed, its output is shown.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p, err := startProcess(cmd, filepath.Join(t.TempDir(), "output"))
	require.NoError(t, err)
	t.Cleanup(func() {
		p.stop(os.Kill)
		if t.Failed() {
			output := p.output()
			t.Logf("output of %q:\n%s", cmd.Args[1:], output[max(0, len(output)-shownOutput):])
		}
	})
	return &Process{process: p}
}

// Pid is the process's id.
func (p *Process) Pid() int { return p.process.cmd.Process.Pid }

// Output is what the process has written so far, to either stream that cmd left unset.
func (p *Process) Output() string { return p.process.output() }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool { return p.process.exited() }

// Wait waits for the end, and returns the exit status: -1 after a fatal signal.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-p.process.done:
	case <-time.After(3 * waitTimeout):
		t.Fatalf("gave up waiting for the end of %q", p.process.cmd.Args)
	}
	return p.process.cmd.ProcessState.ExitCode()
}

// Signal sends a signal that the process is to survive.
func (p *Process) Signal(t testing.TB, signal os.Signal) {
	t.Helper()
	require.NoError(t, p.process.cmd.Process.Signal(signal))
}

// Stop sends a signal, unless the process is gone, and is [Process.Wait] from there.
func (p *Process) Stop(t testing.TB, signal os.Signal) int {
	t.Helper()
	_ = p.process.cmd.Process.Signal(signal)
	return p.Wait(t)
}
