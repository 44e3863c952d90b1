function text = read_text(name)
file = fopen(name, 'r');
if file < 0
    error('noisestab:failed', 'The file %s cannot be read.', name);
end
bytes = fread(file, Inf, '*uint8').';
fclose(file);
text = '';
if ~isempty(bytes)
    text = native2unicode(bytes, 'UTF-8');
end
end
