package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the web page")

const desktopWidth, desktopHeight = 1280, 800

// browser is a tab of headless Chromium. A script's exception, or a breach of the page's security policy, fails the test.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) *browser {
	testenv.SkipIfShort(t)
	ctx, stopTimer := context.WithTimeout(context.Background(), 10*time.Minute)
	ctx, stopProcess := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	ctx, closeTab := chromedp.NewContext(ctx)
	b, read := &browser{t, ctx}, make(chan struct{})
	messages := chromedp.Console(ctx)
	go func() {
		defer close(read)
		for message, err := range messages {
			if err != nil {
				return
			}
			assert.True(t, strings.HasPrefix(message.Text, "Failed to load resource"), "on the console: %s", message.Text)
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopProcess()
		stopTimer()
		<-read
	})
	require.NoError(t, chromedp.Do(ctx, chromedp.EmulateViewport(desktopWidth, desktopHeight)), "is Chromium installed? .ci/test installs it")
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

func (b *browser) open(address string) {
	b.t.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(address))
}

func (b *browser) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// search presses the slash, which leads to the first box, and then the keys.
// The slash goes as one event, as from a keyboard, so that the page can keep it out of the box.
func (b *browser) search(keys string) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"})
	require.NoError(b.t, err)
	b.press(keys)
}

func (b *browser) eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	require.NoError(b.t, err)
	return text
}

// texts joins the texts of the visible elements that match a selector with |.
func (b *browser) texts(selector string) string {
	b.t.Helper()
	return b.eval(fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent).join('|')", selector))
}

// await waits until a selector's texts contain the wanted one.
func (b *browser) await(selector, want string) {
	b.t.Helper()
	b.awaitTexts(selector, want, strings.Contains)
}

// awaitExactly waits until a selector's texts are the wanted ones, and no more.
func (b *browser) awaitExactly(selector, want string) {
	b.t.Helper()
	b.awaitTexts(selector, want, func(have, want string) bool { return have == want })
}

func (b *browser) awaitTexts(selector, want string, fits func(have, want string) bool) {
	b.t.Helper()
	testenv.Eventually(b.t, fmt.Sprintf("%q in %s", want, selector), func() error {
		have := b.texts(selector)
		return unless(fits(have, want), "it has %.500q, and the page %.1000q", have, b.eval("document.body.innerText"))
	})
}

// enter types over what the first box that matches a selector holds.
func (b *browser) enter(selector, keys string) {
	b.t.Helper()
	b.eval(fmt.Sprintf("document.querySelector(%[1]q).focus(), document.querySelector(%[1]q).select()", selector))
	b.press(kb.Backspace + keys)
}

// pick moves through the first menu that matches a selector, down to the choice with the text.
func (b *browser) pick(selector, text string) {
	b.t.Helper()
	b.eval(fmt.Sprintf("document.querySelector(%q).focus()", selector))
	choices := strings.Split(b.eval("[...document.activeElement.options].filter(o => !o.disabled).map(o => o.text).join('|')"), "|")
	require.Contains(b.t, choices, text)
	b.press(kb.Home + strings.Repeat(kb.ArrowDown, slices.Index(choices, text)))
}

// href returns the address of the first link that matches a selector, as the page wrote it.
func (b *browser) href(selector string) string {
	b.t.Helper()
	return b.eval(fmt.Sprintf("document.querySelector(%q).getAttribute('href')", selector))
}

// choose presses Enter on the first element that matches a selector and has the text.
func (b *browser) choose(selector, text string) {
	b.t.Helper()
	b.await(selector, text)
	b.eval(fmt.Sprintf("[...document.querySelectorAll(%q)].find(e => e.textContent.includes(%q)).focus()", selector, text))
	b.press("\r")
}

// review checks that the page fits a desktop and a phone, and takes the pictures if they are asked for.
func (b *browser) review(name string) {
	b.t.Helper()
	for _, look := range []struct {
		name, scheme  string
		width, height int64
	}{{"phone", "light", 375, 1500}, {"dark", "dark", desktopWidth, desktopHeight}, {"light", "light", desktopWidth, desktopHeight}} {
		b.do(chromedp.EmulateViewport(look.width, look.height))
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		require.NoError(b.t, err)
		assert.Equal(b.t, "0", b.eval("document.documentElement.scrollWidth - document.documentElement.clientWidth"), "%s sticks out sideways: %s", name, look.name)
		if *screenshots != "" {
			b.eval("scrollTo(0, 0)")
			picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
			require.NoError(b.t, err)
			require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+look.name+".png"), picture, 0o600))
		}
	}
}
