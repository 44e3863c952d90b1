function [folder, cleanup] = scratch_folder()
%SCRATCH_FOLDER A new folder, which goes when CLEANUP does: on return, on an error, and on Ctrl-C.
folder = tempname();
[made, reason] = mkdir(folder);
if ~made
    error('noisestab:failed', 'The folder %s cannot be made: %s', folder, reason);
end
removal = ['rm -rf ', noisestab.internal.quoted(folder)];
cleanup = onCleanup(@() system(removal));
end
