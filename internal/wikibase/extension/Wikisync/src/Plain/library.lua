-- Offers the functions of LuaLibrary.php as mw.ext.wikisync.
local library = {}

function library.setupInterface()
	local functions = mw_interface
	mw_interface = nil
	library.setupInterface = nil

	for name, callback in pairs( functions ) do
		library[name] = callback
	end
	mw.ext = mw.ext or {}
	mw.ext.wikisync = library
	package.loaded['mw.ext.wikisync'] = library
end

return library
